"""Turn a file into rows of angles and levels. Nothing here judges them."""
