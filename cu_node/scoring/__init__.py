"""What is measured for each user, on the estimates of its symbols."""
