"""Charts, diagrams and the report. They read results and never solve."""
