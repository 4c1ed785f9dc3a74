"""The methods of Cui, Shanbhag and Yousefian, composed from one gradient estimator."""
