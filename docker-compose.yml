# One Apache Kafka broker, and lakefeed on this folder's project: docker compose up --build
services:
  kafka:
    image: apache/kafka:4.3.2
    ports:
      - '127.0.0.1:9092:9092'
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: HOST://:9092,CONTROLLER://:9093,DOCKER://:19092
      KAFKA_ADVERTISED_LISTENERS: HOST://localhost:9092,DOCKER://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTROLLER:PLAINTEXT,DOCKER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: DOCKER
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    volumes:
      - kafka:/var/lib/kafka/data

  lakefeed:
    build: .
    # The dashboard may listen beyond the container's loopback only with tokens: see docs/kafka.md.
    command: run --no-server
    # The owner of the mounted folders.
    user: ${LAKEFEED_USER:-1000:1000}
    init: true
    restart: unless-stopped
    depends_on:
      - kafka
    environment:
      LAKEFEED_KAFKA_BROKERS: kafka:19092
    volumes:
      - ./lakefeed.yaml:/project/lakefeed.yaml:ro
      - ./landing:/project/landing
      - ./lake:/project/lake
      - ./checkpoints:/project/checkpoints

volumes:
  kafka:
