import { closeAll } from './caches'

afterEach(closeAll)
