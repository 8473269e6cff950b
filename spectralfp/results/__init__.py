"""What comes out: distributions, histories and spectra, and every observable."""
