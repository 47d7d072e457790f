export * from 'ferrojwt/jsonwebtoken'
