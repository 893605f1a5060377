"""What a process has to work with: its threads, its memory, and results that it keeps."""
