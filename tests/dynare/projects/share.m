function alpha = share(values)
alpha = 1 - mean(values.labour_share);
end
