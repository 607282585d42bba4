# What the consumers of reports share.
sarflow_tool(sarflow_feed)
