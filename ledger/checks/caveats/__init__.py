"""What a reader of the verdict must know, though the record may be sound.

Each kind is a line in `kinds.py`, or in `../checking.py` if it is raised only for a verdict that would be met.
"""
