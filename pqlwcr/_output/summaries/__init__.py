"""What results show of themselves: one file for each thing summarized."""
