"""The fold, postings and tallies. Pure: no database and no clock."""
