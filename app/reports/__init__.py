"""What people read: the dashboard, a report for each job, and the tables that the command line shares."""
