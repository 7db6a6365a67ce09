"""Standing findings that the record contradicts itself. Each kind is one file here, and one line in `kinds.py`."""
