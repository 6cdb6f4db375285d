"""Reading files as people save them: bytes to cells, cells to a table, and that to a frame."""
