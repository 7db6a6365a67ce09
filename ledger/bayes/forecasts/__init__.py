"""What a belief says of the future: test plans, predictions and a machine's availability."""
