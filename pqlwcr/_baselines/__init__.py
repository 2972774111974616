"""The paper's competitors: penalized GEE, and the lasso that ignores the clusters."""
