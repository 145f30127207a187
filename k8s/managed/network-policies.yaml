# These allow a port at any address. Add a "to" with your servers' ranges.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: to-nats
spec:
  podSelector:
    matchLabels: { meshgate/bus: client }
  policyTypes: [Egress]
  egress:
    - ports:
        - port: 4222
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: to-mongo
spec:
  podSelector:
    matchLabels: { app: svc-auth }
  policyTypes: [Egress]
  egress:
    - ports:
        - port: 27017
