"""Tables, summaries, plots and files: functions of records, never of a result class."""
