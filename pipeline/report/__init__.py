"""Write the results of a run for people, spreadsheets and GIS."""
