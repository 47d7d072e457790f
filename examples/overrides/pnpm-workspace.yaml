overrides:
  jsonwebtoken: npm:@ferrojwt/jsonwebtoken@^0.1.0
