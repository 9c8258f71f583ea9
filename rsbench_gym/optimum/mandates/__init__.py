"""Many assets with costs and limits: planning, a learnt reference policy, and its certificate."""
