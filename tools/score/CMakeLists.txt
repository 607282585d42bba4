sarflow_tool(sarflow_score)
