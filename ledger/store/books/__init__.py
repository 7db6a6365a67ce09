"""The derived tables, which make answers quick and can always be made again from the record."""
