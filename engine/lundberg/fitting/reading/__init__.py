"""From the bytes of a file, as people save them, to columns of amounts and dates."""
