"""What a problem is made of: functions, convex sets and scenarios."""
