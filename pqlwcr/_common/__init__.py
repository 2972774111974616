"""What every floor may use: errors, checks of arguments, array types and files."""
