"""What ties a run to the one before: ids, changes, remembered settings, retries and resuming."""
