"""These modules turn a daily file of many instruments into the columns of each."""
