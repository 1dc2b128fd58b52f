"""What a posterior says of the long run, of the coming periods and of a portfolio."""
