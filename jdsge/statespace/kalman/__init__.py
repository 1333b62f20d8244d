"""The Kalman filter for y_t = P s_{t-1} + Q e_t + noise_t, where s_t = T s_{t-1} + R e_t."""
