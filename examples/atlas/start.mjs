import { buildAtlas, serveAtlas } from './server.mjs'

const port = Number(process.env.PORT ?? 8080)

await buildAtlas()
try {
  const { url } = await serveAtlas(port)
  console.log(`The atlas is at ${url} (Ctrl+C stops its server; the page goes on working)`)
} catch (error) {
  if (error.code !== 'EADDRINUSE') throw error
  console.error(`Port ${port} is in use. Choose another: PORT=8081 npm start`)
  process.exitCode = 1
}
