"""What a table's columns and cells mean. Files and DataFrames are judged alike, by the code here."""
