"""What a run says of its communities: the verdict, the gates, profiles and outliers."""
