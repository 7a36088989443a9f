"""What the formats that store Neo objects share."""
