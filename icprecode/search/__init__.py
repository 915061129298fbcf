"""The search for precoders that the designs share."""
