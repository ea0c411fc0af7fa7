"""Questions about ruin, one a file."""
