"""What every map and chart is drawn with: shapes, colours and markup."""
