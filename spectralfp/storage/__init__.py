"""Files that are never seen half written. Nothing here knows any physics."""
