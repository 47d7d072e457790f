import { Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { Verifier } from 'ferrojwt'
import { Guard } from 'ferrojwt/http'
import { AuthModule } from 'ferrojwt/nest'
import { OrdersController } from './orders.controller.js'

const guard = new Guard({ verifier: Verifier.fromEnv() })

@Module({ imports: [AuthModule.forRoot({ guard })], controllers: [OrdersController] })
class AppModule {}

const app = await NestFactory.create(AppModule)
await app.listen(process.env.PORT ?? 3000, process.env.HOST ?? '127.0.0.1')
