"""What a person looks at: tables, the live view and plots."""
