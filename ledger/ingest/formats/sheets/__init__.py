"""What calamine does not tell of a sheet, from the file itself: one module to a format."""
