"""The safe writing of files, and the writers of tables and case files."""
