export default function Login() {
  return <p>Put a token in the cookie access_token, then open /account.</p>
}
