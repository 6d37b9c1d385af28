"""One reader for each kind of file. Each gives a table's cells or a map's features."""
