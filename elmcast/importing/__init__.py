"""Users' files and frames."""
