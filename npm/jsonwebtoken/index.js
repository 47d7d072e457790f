module.exports = require('ferrojwt/jsonwebtoken')
