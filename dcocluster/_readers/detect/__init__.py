"""What files hold, where no option says: format, column roles, decimal mark and totals."""
