# Meshgate with one NATS server and one MongoDB member in the cluster. Neither is redundant.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: meshgate
resources:
  - ../base
  - nats.yaml
  - mongo.yaml
  - network-policies.yaml
images:
  - { name: meshgate, newName: meshgate, newTag: local }
configMapGenerator:
  - name: mongo-scripts
    files: [mongo-ready.js=mongo-ready.mongosh]
