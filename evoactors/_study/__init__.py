"""Ask and tell through a file that many processes share."""
