"""The last stage, shape: from typed rows to the steps that a method takes."""
