"""What every other folder uses: checks, errors, warnings and the table of families."""
