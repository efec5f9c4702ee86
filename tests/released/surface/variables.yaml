SNFC_USERNAME:
- broker.username
SNFC_PASSWORD:
- broker.password
SNFC_BASE_IMAGE:
- docker-compose.yml
SNFC_CA_FILE:
- broker.ca
read by Compose:
- SNFC_BASE_IMAGE
- SNFC_IMAGE
- SNFC_RESULTS_NODE
