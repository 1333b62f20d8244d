import re

# The names of a column of dates. They are here since asking must not import pandas.
DATE_COLUMNS = re.compile(
    r"(observation_?|sas)?dates?|datum|time|period|quarter|qtr|month|year|yq|obs", re.IGNORECASE
)
