export { adapterContract, type ContractCase } from './adapter-contract.js'
export { manualClock, type ManualClock } from './manual-clock.js'
