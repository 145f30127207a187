apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: to-nats
spec:
  podSelector:
    matchLabels: { meshgate/bus: client }
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: { app: nats }
      ports:
        - port: 4222
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: nats
spec:
  podSelector:
    matchLabels: { app: nats }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { meshgate/bus: client }
      ports:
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
    - to:
        - podSelector:
            matchLabels: { app: mongo }
      ports:
        - port: 27017
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mongo
spec:
  podSelector:
    matchLabels: { app: mongo }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app: svc-auth }
      ports:
        - port: 27017
