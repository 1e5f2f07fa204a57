import { Config, ConfigProvider } from "effect"

export const configLayer = (values) => ConfigProvider.layer(ConfigProvider.fromUnknown(values))

export const redactedConfig = Config.Redacted
