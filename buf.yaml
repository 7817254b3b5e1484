version: v2
modules:
  - path: protos
lint:
  use: [STANDARD, COMMENT_ENUM, COMMENT_FIELD, COMMENT_MESSAGE, COMMENT_RPC, COMMENT_SERVICE]
  # Every study takes a SubmitRequest and returns the Job itself, as AIP-131 and AIP-151 have it.
  except: [RPC_REQUEST_RESPONSE_UNIQUE, RPC_REQUEST_STANDARD_NAME, RPC_RESPONSE_STANDARD_NAME]
breaking:
  use: [FILE]
