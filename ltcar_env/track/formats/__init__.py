"""The track file formats, one reader a file. `detect` picks the reader from the content."""
