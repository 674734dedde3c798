"""Turn a file of any supported kind into grids of numbers. What the numbers mean is worked out later."""
