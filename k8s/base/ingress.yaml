apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: api-gateway
spec:
  tls:
    - hosts: [meshgate.example.com]
      secretName: meshgate-tls
  rules:
    - host: meshgate.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: api-gateway
                port: { name: http }
