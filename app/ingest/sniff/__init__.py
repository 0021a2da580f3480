"""These modules find a table's dialect, its header, its vendor and the role of each column.

Where names leave a doubt, the possible readings are held against the first rows, in order of date:

- A price is positive and moves like one. Beside returns that are not its own it must come first and be far
  larger; otherwise it may be a rate, and the file is refused.
- In a bar, two columns enclose the other two by about a day's move. The open lies near the last close, a
  change column agrees with the closes, and a vendor's usual order counts for a little.
- `C`, `T` or `LOW` is a ticker among columns that move like other instruments, unless an open, a range or a
  change column bears the role out. A first column in lower case, as in `r,mkt,smb`, or before nothing but
  factors and the VIX, keeps its role. The letter in `AAPL.O` is an exchange.
- Between `Last` and `Settle`, or `Adj Close` and `Close`, a column loses if it has under 80% as many values
  in rows from all over the file.
- Where blocks of columns have dates of their own, those of the price's block count.
- A column of unknown name holds symbols if dates repeat in the file, but run one way under each value.
"""
