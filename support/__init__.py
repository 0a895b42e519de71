"""What every layer needs: errors, progress, safe files, text decoding and display units."""
