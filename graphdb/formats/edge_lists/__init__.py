"""Read edge lists and edge tables."""
