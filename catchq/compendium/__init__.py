"""What a notebook calls: its input, its report, its answer, and printed against computed."""
