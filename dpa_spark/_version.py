VERSION = "0.5.0"
#: Of the summary and of the result tables that it describes.
FORMAT_VERSION = 1
