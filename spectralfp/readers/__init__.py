"""Reading the files of other programs. Our own are in `storage`."""
