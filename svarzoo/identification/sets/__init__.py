"""Set identification: restrictions, and the search for rotations that meet them."""
