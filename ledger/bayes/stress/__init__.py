"""What a higher stress is worth: step-stress tests and life-stress laws."""
