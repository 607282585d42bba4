sarflow_tool(sarflow_check)
