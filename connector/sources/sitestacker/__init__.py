"""Site Stacker."""
